from alt_jax.tables.reader import read_table as read_table
