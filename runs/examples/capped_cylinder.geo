// A solid cylinder with round end caps, in a coat of water and a matched layer of the same shape. Metres.
SetFactory("OpenCASCADE");
half_length = 0.1;
radii() = {0.05, 0.085, 0.135};

// Each capsule is its own outline, turned about the x axis.
For i In {0 : 2}
  r = radii(i);
  p = newp;
  Point(p) = {-half_length - r, 0, 0};
  Point(p + 1) = {-half_length, r, 0};
  Point(p + 2) = {half_length, r, 0};
  Point(p + 3) = {half_length + r, 0, 0};
  Point(p + 4) = {-half_length, 0, 0};
  Point(p + 5) = {half_length, 0, 0};
  c = newc;
  Circle(c) = {p, p + 4, p + 1};
  Line(c + 1) = {p + 1, p + 2};
  Circle(c + 2) = {p + 2, p + 5, p + 3};
  Line(c + 3) = {p + 3, p};
  loop = newcl;
  Curve Loop(loop) = {c : c + 3};
  outline = news;
  Plane Surface(outline) = {loop};
  Extrude {{1, 0, 0}, {0, 0, 0}, 2 * Pi} {Surface{outline};}
  Recursive Delete {Surface{outline}; Point{p + 4, p + 5};}
EndFor
BooleanFragments{Volume{:}; Delete;}{}

Physical Volume("aluminium") = {1};
Physical Volume("water") = {2};
Physical Volume("layer") = {3};
Mesh.MeshSizeMax = 0.05;
