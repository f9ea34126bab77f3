"""The estimators, which validate, wire and store."""
