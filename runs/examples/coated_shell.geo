// The section of an empty steel tube with a rubber coat, in a circle of water. Metres.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.48};
Disk(2) = {0, 0, 0, 0.5};
Disk(3) = {0, 0, 0, 0.53};
Disk(4) = {0, 0, 0, 0.75};
BooleanDifference(7) = {Surface{4}; Delete;}{Surface{3};};
BooleanDifference(6) = {Surface{3}; Delete;}{Surface{2};};
BooleanDifference(5) = {Surface{2}; Delete;}{Surface{1}; Delete;};
Coherence;
Physical Surface("tube") = {5};
Physical Surface("coat") = {6};
Physical Surface("water") = {7};
