// The half-section of a cylindrical shell with round end caps: x is the radius, and y runs along the axis. Metres.
half_length = 0.2;
radii() = {0.1, 0.09};

Point(1) = {0, -half_length, 0};
Point(2) = {0, half_length, 0};
For i In {0 : 1}
  r = radii(i);
  p = 10 * (i + 1);
  Point(p) = {0, -half_length - r, 0};
  Point(p + 1) = {r, -half_length, 0};
  Point(p + 2) = {r, half_length, 0};
  Point(p + 3) = {0, half_length + r, 0};
  Circle(p) = {p, 1, p + 1};
  Line(p + 1) = {p + 1, p + 2};
  Circle(p + 2) = {p + 2, 2, p + 3};
EndFor
Line(1) = {13, 23};
Line(2) = {20, 10};
Curve Loop(1) = {10, 11, 12, 1, -22, -21, -20, 2};
Plane Surface(1) = {1};
