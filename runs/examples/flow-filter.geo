// A pipe of 50 mm bore with a domed filter of two layers across it. Lengths are in millimetres.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 100, 0, 0, 25};
Sphere(2) = {0, 0, 0, 50};
Sphere(3) = {0, 0, 0, 58};
Sphere(4) = {0, 0, 0, 64};
BooleanIntersection(5) = { Volume{2}; Delete; }{ Volume{1}; };
BooleanIntersection(6) = { Volume{3}; Delete; }{ Volume{1}; };
BooleanIntersection(7) = { Volume{4}; Delete; }{ Volume{1}; };
BooleanFragments{ Volume{1, 5, 6, 7}; Delete; }{}

upstream() = Volume In BoundingBox{-1, -30, -30, 54, 30, 30};
felt() = Volume In BoundingBox{40, -30, -30, 61, 30, 30};
membrane() = Volume In BoundingBox{50, -30, -30, 70, 30, 30};
downstream() = Volume In BoundingBox{56, -30, -30, 101, 30, 30};
Physical Volume("water") = {upstream(), downstream()};
Physical Volume("felt") = {felt()};
Physical Volume("membrane") = {membrane()};
Physical Surface("inlet") = Surface In BoundingBox{-1, -30, -30, 1, 30, 30};
Physical Surface("outlet") = Surface In BoundingBox{99, -30, -30, 101, 30, 30};
Mesh.MeshSizeMax = 12;
