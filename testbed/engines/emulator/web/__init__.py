"""The servers as HTTP servers, and a client for them, so that a real program can stand between."""
