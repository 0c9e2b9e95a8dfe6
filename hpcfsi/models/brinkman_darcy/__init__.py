"""Viscous flow over or through a porous medium, in velocity, vorticity and pressure.

    in a Brinkman region:  a u + nu curl w + grad p = f,  w = curl u,  div u = g,  and w x n = 0 around it
    in a Darcy region:     a u + grad p = f,  div u = g

Where Brinkman regions of different permeability touch, their open faces have a u x n = (f - grad p) x n instead.
The resistance a is viscosity over permeability. Pressure and normal velocity are continuous across the interface.
"""
