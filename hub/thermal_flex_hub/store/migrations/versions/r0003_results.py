"""Results, and the homes' shares of them."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _refers(table: str, column: str, target: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_{column}")
    return sa.ForeignKeyConstraint([column], [target], name=name, ondelete="CASCADE")


def upgrade() -> None:
    """Create the tables."""
    op.create_table(
        "results",
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("format", sa.Integer(), nullable=False),
        sa.Column("generation", sa.Integer(), nullable=False),
        sa.Column("final", sa.Boolean(), nullable=False),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.Column("took_s", sa.Double(), nullable=False),
        sa.Column("observed", sa.JSON(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.Column("minutes", sa.JSON(), nullable=False),
        _refers("results", "event_id", "events.id"),
        sa.PrimaryKeyConstraint("event_id", name=op.f("pk_results")),
    )
    op.create_table(
        "shares",
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("generation", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("rank", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("home_id", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("appliances", sa.Integer(), nullable=False),
        sa.Column("held", sa.Integer(), nullable=False),
        sa.Column("energy_wh", sa.Double(), nullable=False),
        sa.Column("metered_wh", sa.Double(), nullable=False),
        sa.Column("estimated_wh", sa.Double(), nullable=False),
        sa.Column("flags", sa.JSON(), nullable=False),
        _refers("shares", "event_id", "events.id"),
        _refers("shares", "home_id", "homes.id"),
        sa.PrimaryKeyConstraint("event_id", "generation", "rank", name=op.f("pk_shares")),
    )
    op.create_index(op.f("ix_shares_home_id"), "shares", ["home_id"], unique=False)
