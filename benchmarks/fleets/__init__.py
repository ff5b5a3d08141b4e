"""What a fleet delivers under allowances, against one server in the same market."""
