// A channel 2 m long: 0.25 m of open fluid over 0.5 m of porous bed.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 0.2, 0.5};
Box(2) = {0, 0, 0.5, 2, 0.2, 0.25};
BooleanFragments{ Volume{1, 2}; Delete; }{}

e = 1e-4;
Physical Volume("bed") = {1};
Physical Volume("channel") = {2};
Physical Surface("inlet") = Surface In BoundingBox{-e, -e, 0.5 - e, e, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{2 - e, -e, -e, 2 + e, 1, 1};
Mesh.MeshSizeMax = 0.25;
