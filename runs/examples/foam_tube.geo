// A tube with a sample of foam, 50 mm thick, against its closed end. Metres.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.2, 0.015};
Rectangle(2) = {0.2, 0, 0, 0.05, 0.015};
Coherence;
Physical Surface("air") = {1};
Physical Surface("foam") = {2};
Physical Curve("inlet") = Curve In BoundingBox{-0.001, -1, -1, 0.001, 1, 1};
