"""What compiled code is made of: decorators, declared state and numerical guards."""
