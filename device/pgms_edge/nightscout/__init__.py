"""Nightscout sites, and the phone apps that serve the same JSON: a source, and a place to upload."""
