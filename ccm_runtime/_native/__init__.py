"""The C kernel, its generated model and its builds."""
