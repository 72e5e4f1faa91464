"""A two-way station: channel access, KISS, IP and ping. None of it needs GNU Radio."""
