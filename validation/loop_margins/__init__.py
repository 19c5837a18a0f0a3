"""Classical margins, against python-control on a fine model and against simulation."""
