"""What methods cannot see: scattering, blockage and errors, and the pilots that measure them."""
