"""The public functions that span several packages. Each checks its arguments, and calls down."""
