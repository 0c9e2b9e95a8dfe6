// The half-section of a fish 0.3 m long, with its swimbladder. Both are spheroids. x is the radius. Metres.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.15, 0.025};
Disk(2) = {0.02, 0, 0, 0.04, 0.008};
Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 2} {Surface{1, 2};}
Rectangle(3) = {-1, -1, 0, 1, 2};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3};};
BooleanDifference(5) = {Surface{2}; Delete;}{Surface{3}; Delete;};
Coherence;
Physical Surface("flesh") = {4};
Physical Surface("swimbladder") = {5};
