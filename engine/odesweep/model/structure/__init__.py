"""What the form of the equations says, whatever the values: conservation laws, extinction, jumps."""
