// A pipe of radius 0.03 m that opens through a floor, under a quarter circle.
Point(1) = {0, -0.06, 0};
Point(2) = {0.03, -0.06, 0};
Point(3) = {0.03, 0, 0};
Point(4) = {0.07, 0, 0};
Point(5) = {0, 0.07, 0};
Point(6) = {0, 0, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Circle(4) = {4, 6, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Physical Surface("fluid") = {1};
Physical Curve("inlet") = {1};
Physical Curve("floor") = {3};
Physical Curve("outer") = {4};
