"""OpenADR's events and links."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    """Create the tables."""
    op.create_table(
        "openadr_events",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("protocol", sa.Text(), nullable=False),
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("received_at", sa.Double(), nullable=False),
        sa.Column("changed_at", sa.Double(), nullable=False),
        sa.Column("listed_until", sa.Double(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("notice", sa.JSON(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("planned", sa.Integer(), nullable=False),
        sa.Column("saves", sa.Integer(), nullable=False),
        sa.Column("parts", sa.JSON(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("message", sa.Text(), nullable=True),
        sa.Column("due_at", sa.Double(), nullable=True),
        sa.Column("response", sa.Text(), nullable=True),
        sa.Column("reports", sa.JSON(), nullable=False),
        sa.Column("report_at", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_openadr_events")),
        sa.UniqueConstraint(
            "protocol", "event_id", name=op.f("uq_openadr_events_protocol_event_id")
        ),
    )
    for column in ("received_at", "listed_until"):
        op.create_index(op.f(f"ix_openadr_events_{column}"), "openadr_events", [column])
    op.create_table(
        "openadr_links",
        sa.Column("protocol", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("last_contact_at", sa.Double(), nullable=True),
        sa.Column("stale_at", sa.Double(), nullable=True),
        sa.Column("registration", sa.JSON(), nullable=True),
        sa.PrimaryKeyConstraint("protocol", name=op.f("pk_openadr_links")),
    )
