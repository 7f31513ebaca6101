"""The aggregator's hub: it quotes, plans, broadcasts and settles."""
