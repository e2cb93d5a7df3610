"""Locating the times at which events fire, and firing them."""
