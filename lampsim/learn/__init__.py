"""Getting a model back from data: the fitters, model choice and error bars."""
