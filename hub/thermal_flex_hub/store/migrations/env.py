"""Run the migrations on the connection, and in the transaction, that the hub hands over."""

from alembic import context

# Batch mode lets a migration alter a table on SQLite too.
context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
