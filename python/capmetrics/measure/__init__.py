"""Stocks, efficiency profiles, user costs, filters and indexes."""
