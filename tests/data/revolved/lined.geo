// An annular tube whose last 0.05 m are foam.
SetFactory("OpenCASCADE");
Rectangle(1) = {0.01, 0, 0, 0.02, 0.1};
Rectangle(2) = {0.01, 0.1, 0, 0.02, 0.05};
Coherence;
Physical Surface("fluid") = {1};
Physical Surface("foam") = {2};
Physical Curve("inlet") = Curve In BoundingBox{-1, -1, -1, 1, 1e-4, 1};
