// The half-section of the air over a round piston in a floor: x is the radius, and y runs along the axis. Metres.
Point(1) = {0, 0, 0};
Point(2) = {0.1, 0, 0};
Point(3) = {0.15, 0, 0};
Point(4) = {0, 0.15, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Circle(3) = {3, 1, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};
Physical Surface("air") = {1};
Physical Curve("piston") = {1};
Physical Curve("floor") = {2};
