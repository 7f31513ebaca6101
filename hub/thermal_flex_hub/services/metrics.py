"""The hub's Prometheus metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    """One hub's metrics. Counters are its own; the gauges of the fleet are alike on every hub."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.calls = self._counter("http_requests", "Calls answered.", "method", "route", "status")
        self.call_seconds = Histogram(
            "thermal_flex_http_request_seconds",
            "The time taken to answer a call.",
            ["route"],
            registry=self.registry,
        )
        self.requests = self._counter("requests", "Requests for power.", "outcome")
        self.acks = self._counter("acknowledgements", "Homes' receipts.", "transport", "status")
        self.webhook_failures = self._counter("webhook_failures", "Failed calls.", "reason")
        self.homes = self._gauge("homes", "Enrolled homes.", "state")
        self.appliances = self._gauge("appliances", "Appliances on offer in present homes.")
        self.streams = self._gauge("streams", "Homes with a stream open to this hub.")
        self.live_events = self._gauge("live_events", "Events still being delivered.")
        self.database_up = self._gauge("database_up", "1 if the database answered this scrape.")
        self.failing_jobs = self._gauge("failing_jobs", "Background jobs whose last run failed.")

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"thermal_flex_{name}", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"thermal_flex_{name}", text, labels, registry=self.registry)
