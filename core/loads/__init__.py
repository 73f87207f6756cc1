"""What loads a cell: profiles, and a cycler's steps."""
