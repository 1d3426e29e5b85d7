"""What a laboratory measures of a flow: velocity, pressure, wall shear stress, and forces on fixed cells."""
