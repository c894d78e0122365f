"""The array model: from positions, orientations, an element pattern and weights to the far field.

    F(r) = a(r)^T w,    a_n(r) = g(R_n r) exp(j 2 pi x_n . r),    w = T c

r is a unit direction, x_n the position of element n in wavelengths, R_n its frame and g the element's field pattern.
a is the steering vector, w are the weights, and the feed matrix T makes them from the controls c. Time goes as
exp(+j omega t). See Mailloux, "Phased Array Antenna Handbook", chapter 1.

Where polarisation matters, g is a complex vector (`vector`). Embedded elements each have a g of their own. Between
the weights and the currents of coupled dipoles stands their impedance matrix (`coupling`).

Array shapes use these letters throughout the core:

    P  arrays in a batch (1 for a part that all share)     M  directions
    N  elements                                            K  polarisation components
    C  controls                                            D  variables of a search
"""
