// A piston of radius 0.1 m in a floor, under a quarter circle.
Point(1) = {0, 0, 0, 0.05};
Point(2) = {0.1, 0, 0, 0.01};
Point(3) = {0.15, 0, 0, 0.06};
Point(4) = {0, 0.15, 0, 0.06};
Line(1) = {1, 2};
Line(2) = {2, 3};
Circle(3) = {3, 1, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Surface("fluid") = {1};
Physical Curve("piston") = {1};
Physical Curve("floor") = {2};
