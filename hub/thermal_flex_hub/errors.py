"""The hub's exception hierarchy."""


class ThermalFlexError(Exception):
    """A failure whose message is meant for the user."""


class InputFileError(ThermalFlexError):
    """A file cannot be read, or can be read in more than one way."""


class ServiceError(ThermalFlexError):
    """The hub's refusal of a call, with the HTTP status and the code that the API gives it."""

    status = 400
    code = "invalid"

    def __init__(self, message: str, *, code: str | None = None, **details: object) -> None:
        super().__init__(message)
        self.code = code or self.code
        self.details = details


class InvalidError(ServiceError):
    """The caller's input is wrong."""


class UnauthorizedError(ServiceError):
    """The token is missing, unknown or revoked."""

    status = 401
    code = "unauthorized"


class ForbiddenError(ServiceError):
    """The caller is not allowed to do this."""

    status = 403
    code = "forbidden"


class NotFoundError(ServiceError):
    """There is no such thing."""

    status = 404
    code = "not_found"


class ConflictError(ServiceError):
    """The call is well formed, but the present state does not allow it."""

    status = 409
    code = "conflict"


class TooLargeError(ServiceError):
    """The body is over its limit."""

    status = 413
    code = "too_large"


class RateLimitedError(ServiceError):
    """The caller must wait for `details["retry_after_s"]`."""

    status = 429
    code = "rate_limited"


class UnavailableError(ServiceError):
    """The database cannot be used just now. The call can be repeated."""

    status = 503
    code = "unavailable"
