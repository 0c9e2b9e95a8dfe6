// A strip 400 mm long and 100 mm wide, with a hole of 20 mm at its centre. Lengths are in metres.
length = 0.4;
width = 0.1;
radius = 0.01;

SetFactory("OpenCASCADE");
Rectangle(1) = {-length / 2, -width / 2, 0, length, width};
Disk(2) = {0, 0, 0, radius};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

gap = 1e-5;
Physical Surface("steel") = {3};
Physical Curve("left") = Curve In BoundingBox{-length / 2 - gap, -1, -1, -length / 2 + gap, 1, 1};
Physical Curve("right") = Curve In BoundingBox{length / 2 - gap, -1, -1, length / 2 + gap, 1, 1};
Physical Curve("hole") = Curve In BoundingBox{-radius - gap, -radius - gap, -1, radius + gap, radius + gap, 1};

Mesh.MeshSizeMax = width / 4;
Mesh.MeshSizeFromCurvature = 16;
