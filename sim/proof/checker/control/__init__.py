"""The clocks: which states the control reaches, the port protocol, and what the RAMs and coefficient banks hold."""
