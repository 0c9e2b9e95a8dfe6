// A round duct of radius 0.05 m.
Point(1) = {0, -0.5, 0, 0.03};
Point(2) = {0.05, -0.5, 0, 0.03};
Point(3) = {0.05, 0.5, 0, 0.03};
Point(4) = {0, 0.5, 0, 0.03};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Surface("fluid") = {1};
Physical Curve("ends") = {1, 3};
Physical Curve("inlet") = {1};
Physical Curve("outlet") = {3};
Physical Curve("wall") = {2};
