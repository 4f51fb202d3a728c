"""What is sent and how good it is: the spec, the design and its figures of merit."""
