"""A whole recording's notes and players: hindsight, full ISA, the orchestra search and the line-up."""
