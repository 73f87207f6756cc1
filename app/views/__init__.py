"""Everything that is looked at: drawings, reports, the scope and the editor."""
