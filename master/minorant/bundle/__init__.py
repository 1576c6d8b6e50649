"""The cut store, the certificate, and what is known of the bounds."""
