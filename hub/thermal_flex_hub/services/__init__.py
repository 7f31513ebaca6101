"""The service layer: all that a running hub does, whichever way in it is asked."""
