// The half-section of a ball, 0.2 m across, 5 mm above the seabed, under a dome of water. Metres.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0.105, 0, 0.1};
Disk(2) = {0, 0, 0, 0.28};
Rectangle(3) = {0, 0, 0, 1, 1};
BooleanIntersection(4) = {Surface{1}; Delete;}{Surface{3};};
BooleanIntersection(5) = {Surface{2}; Delete;}{Surface{3}; Delete;};
BooleanDifference(6) = {Surface{5}; Delete;}{Surface{4};};
Coherence;
Physical Surface("ball") = {4};
Physical Surface("water") = {6};
Physical Curve("seabed") = Curve In BoundingBox{-1, -1, -1, 1, 0.001, 1};
