"""How much the judgements behind a posterior matter."""
