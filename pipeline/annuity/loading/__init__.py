"""Taking files in: a load, a dry run, the inbox, a download."""
