"""The hybridised mixed scheme, which gives the response in 2D and 3D."""
