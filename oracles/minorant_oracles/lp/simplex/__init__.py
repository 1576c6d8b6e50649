"""A compiled dual simplex method that repairs stored bases."""
