"""The radio's terms of the model, and the warnings that follow from them."""
