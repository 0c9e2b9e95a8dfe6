// A pipe of 50 mm bore with a domed filter of two layers across it. Lengths are in millimetres.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 100, 0, 0, 25};
Sphere(2) = {0, 0, 0, 50};
Sphere(3) = {0, 0, 0, 58};
Sphere(4) = {0, 0, 0, 64};
Rotate {{0, 0, 1}, {0, 0, 0}, Pi} { Volume{2:4}; }  // turns the spheres' seams out of the pipe
BooleanIntersection(5) = { Volume{2}; Delete; }{ Volume{1}; };
BooleanIntersection(6) = { Volume{3}; Delete; }{ Volume{1}; };
BooleanIntersection(7) = { Volume{4}; Delete; }{ Volume{1}; };
BooleanDifference(8) = { Volume{1}; Delete; }{ Volume{7}; };
BooleanDifference(9) = { Volume{7}; Delete; }{ Volume{6}; };
BooleanDifference(10) = { Volume{6}; Delete; }{ Volume{5}; };
BooleanFragments{ Volume{5, 8, 9, 10}; Delete; }{}

Physical Volume("water") = {5, 8};
Physical Volume("felt") = {10};
Physical Volume("membrane") = {9};
Physical Surface("inlet") = Surface In BoundingBox{-1, -30, -30, 1, 30, 30};
Physical Surface("outlet") = Surface In BoundingBox{99, -30, -30, 101, 30, 30};
Mesh.MeshSizeMax = 12;
