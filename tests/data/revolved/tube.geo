// A thick tube.
Point(1) = {1, 0, 0, 0.3};
Point(2) = {2, 0, 0, 0.3};
Point(3) = {2, 0.5, 0, 0.3};
Point(4) = {1, 0.5, 0, 0.3};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Surface("solid") = {1};
Physical Curve("ends") = {1, 3};
Physical Curve("inner") = {4};
