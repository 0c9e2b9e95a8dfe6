// The cross-section of a steel channel beam in a circle of water. It has two re-entrant corners. Metres.
SetFactory("OpenCASCADE");
Rectangle(1) = {-0.5, -0.7, 0, 1.0, 1.4};
Rectangle(2) = {-0.6, -0.45, 0, 0.85, 0.9};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Disk(4) = {0, 0, 0, 1.5};
BooleanDifference(5) = {Surface{4}; Delete;}{Surface{3};};
Coherence;
Physical Surface("steel") = {3};
Physical Surface("water") = {5};
