"""What a term is, all the families of terms, and their evaluator."""
