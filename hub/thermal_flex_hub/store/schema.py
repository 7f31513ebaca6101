"""The database schema. Times are seconds since 1970. A change here needs a migration."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)

metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "pk": "pk_%(table_name)s",
    }
)

# SQLite numbers rows by itself only for a plain INTEGER, which has 64 bits there.
_SERIAL = BigInteger().with_variant(Integer, "sqlite")

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", BigInteger, nullable=False),
)

signing_keys = Table(
    "signing_keys",
    metadata,
    Column("generation", Integer, primary_key=True, autoincrement=False),
    Column("public_key", Text, nullable=False),
    Column("secret", LargeBinary),  # Erased once there is a successor.
    Column("endorsement", Text),  # Signed by the key before.
    Column("created_at", Double, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

# The dashboard's logins.
sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("token_id", Text, ForeignKey("tokens.id", ondelete="CASCADE"), nullable=False),
    Column("expires_at", Double, nullable=False),
)

invites = Table(
    "invites",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("label", Text, nullable=False),
    Column("uses", Integer, nullable=False),
    Column("used", Integer, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("revoked_at", Double),
)

homes = Table(
    "homes",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, unique=True),  # Null once the home is revoked or has left.
    Column("state", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("enrolled_at", Double, nullable=False),
    Column("last_seen", Double, nullable=False),
    Column("appliances", Integer, nullable=False),
    Column("webhook_url", Text),
    Column("webhook_ok", Boolean, nullable=False),
    # The "fleet" counter when the state or the offer last changed: hubs follow the fleet by it.
    Column("version", BigInteger, nullable=False),
    Index(None, "version", "id"),
    Index(None, "state", "last_seen"),
)

# Each list of profiles that a home has published, with the time for which it stood.
offers = Table(
    "offers",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("home_id", Text, ForeignKey("homes.id", ondelete="CASCADE"), nullable=False),
    Column("profiles", JSON, nullable=False),
    Column("valid_from", Double, nullable=False),
    Column("valid_until", Double),
    Index(None, "home_id", "valid_until"),
)

events = Table(
    "events",
    metadata,
    Column("id", Text, primary_key=True),
    Column("created_at", Double, nullable=False, index=True),
    Column("actor_id", Text, nullable=False),
    Column("actor_name", Text, nullable=False),
    Column("idempotency_key", Text),
    Column("terms", JSON, nullable=False),
    Column("quote", JSON, nullable=False),
    Column("conditions", JSON, nullable=False),  # What the quote assumed.
    Column("commitment", JSON(none_as_null=True)),  # Null if it was cancelled before it began.
    Column("broadcast", JSON, nullable=False),  # The first revision's payload.
    Column("revision", Integer, nullable=False),
    Column("message", Text, nullable=False),  # The newest revision, signed.
    Column("start", Double, nullable=False),
    Column("end", Double, nullable=False),
    Column("recovered", Double, nullable=False, index=True),
    Column("cancelled_at", Double),
    UniqueConstraint("actor_id", "idempotency_key"),
)

# The outbox. It has no foreign keys, whose checks would slow the writing of a row for every home.
deliveries = Table(
    "deliveries",
    metadata,
    Column("event_id", Text, primary_key=True),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("home_id", Text, primary_key=True),
    Column("counted", Boolean, nullable=False),  # The home was present, and so in the quote.
    Column("due_at", Double),  # When to call the webhook next; null for never.
    Column("attempts", Integer, nullable=False),
    Column("error", Text),
    Column("status", Text),  # The acknowledgement's; null until there is one.
    Column("transport", Text),
    Column("acked_at", Double),
    Index(
        None,
        "due_at",
        sqlite_where=text("due_at IS NOT NULL"),
        postgresql_where=text("due_at IS NOT NULL"),
    ),
    sqlite_with_rowid=False,
)

reports = Table(
    "reports",
    metadata,
    Column("event_id", Text, ForeignKey("events.id", ondelete="CASCADE"), primary_key=True),
    Column(
        "home_id", Text, ForeignKey("homes.id", ondelete="CASCADE"), primary_key=True, index=True
    ),
    Column("received_at", Double, nullable=False),
    Column("report", JSON, nullable=False),
)

results = Table(
    "results",
    metadata,
    Column("event_id", Text, ForeignKey("events.id", ondelete="CASCADE"), primary_key=True),
    Column("format", Integer, nullable=False),
    Column("generation", Integer, nullable=False),  # Counts the times that it was worked out.
    Column("final", Boolean, nullable=False),
    Column("stamp", Text, nullable=False),  # Changes when there is cause to work it out again.
    Column("took_s", Double, nullable=False),
    Column("observed", JSON, nullable=False),  # What it tells later quotes.
    Column("result", JSON, nullable=False),
    Column("minutes", JSON, nullable=False),
)

shares = Table(
    "shares",
    metadata,
    Column("event_id", Text, ForeignKey("events.id", ondelete="CASCADE"), primary_key=True),
    Column("generation", Integer, primary_key=True, autoincrement=False),
    Column("rank", Integer, primary_key=True, autoincrement=False),
    Column("home_id", Text, ForeignKey("homes.id", ondelete="CASCADE"), nullable=False, index=True),
    Column("status", Text, nullable=False),
    Column("appliances", Integer, nullable=False),
    Column("held", Integer, nullable=False),
    Column("energy_wh", Double, nullable=False),
    Column("metered_wh", Double, nullable=False),
    Column("estimated_wh", Double, nullable=False),
    Column("flags", JSON, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("time", Double, nullable=False, index=True),
    Column("actor_id", Text, nullable=False),
    Column("actor_name", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("details", JSON, nullable=False),
)

# What VTNs have asked for. The client, the booker and the reporter each write their own columns.
openadr_events = Table(
    "openadr_events",
    metadata,
    Column("id", Text, primary_key=True),
    Column("protocol", Text, nullable=False),
    Column("event_id", Text, nullable=False),  # The VTN's.
    Column("received_at", Double, nullable=False, index=True),
    Column("changed_at", Double, nullable=False),
    Column("listed_until", Double, nullable=False, index=True),
    Column("source", Text, nullable=False),
    Column("notice", JSON, nullable=False),
    Column(
        "revision", Integer, nullable=False
    ),  # Counts the changes to the VTN's event, in `notice`.
    Column("planned", Integer, nullable=False),  # The revision that the parts were fitted to.
    Column("saves", Integer, nullable=False),  # Counts the changes to the parts, as a fence.
    Column("parts", JSON, nullable=False),
    Column("state", Text, nullable=False),
    Column("reason", Text),
    Column("message", Text),
    Column("due_at", Double),  # When to look at the parts next; null once all are over.
    Column("response", Text),
    Column("reports", JSON, nullable=False),
    Column("report_at", Double),
    UniqueConstraint("protocol", "event_id"),
)

openadr_links = Table(
    "openadr_links",
    metadata,
    Column("protocol", Text, primary_key=True),
    Column("error", Text),
    Column("last_contact_at", Double),
    Column("stale_at", Double),  # By when a hub should have called again.
    Column("registration", JSON(none_as_null=True)),
)
