"""An OpenRTB bidder on the reference client. It never touches the database; see docs/bidder.md."""
