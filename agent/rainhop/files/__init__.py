"""Users' files in, results and the ecosystem's formats out."""
