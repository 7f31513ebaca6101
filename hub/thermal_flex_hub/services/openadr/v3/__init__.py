"""OpenADR 3.1, by polling."""
