// A solid hull with round ends and one fin, in millimetres. It has no water, no groups and no mesh sizes.
SetFactory("OpenCASCADE");
Cylinder(1) = {-60, 0, 0, 120, 0, 0, 25};
Sphere(2) = {-60, 0, 0, 25};
Sphere(3) = {60, 0, 0, 25};
Box(4) = {10, 0, -2, 35, 55, 4};
BooleanUnion{ Volume{1}; Delete; }{ Volume{2, 3, 4}; Delete; }
