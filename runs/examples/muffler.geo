// The half-section of an expansion chamber between two pipes: x is the radius, and y runs along the axis. Metres.
pipe = 0.025;
chamber = 0.075;
length = 0.3;
stub = 0.05;
r() = {0, pipe, pipe, chamber, chamber, pipe, pipe, 0};
z() = {-stub, -stub, 0, 0, length, length, length + stub, length + stub};
For i In {0 : 7}
  Point(i + 1) = {r(i), z(i), 0};
EndFor
For i In {1 : 8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1 : 8};
Plane Surface(1) = {1};
Physical Surface("air") = {1};
Physical Curve("inlet") = {1};
Physical Curve("outlet") = {7};
