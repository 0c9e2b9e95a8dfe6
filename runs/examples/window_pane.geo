// One cell, 20 mm wide, of an endless pane of 6 mm glass in air. Metres.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.02, 0.006};
Rectangle(2) = {0, 0.006, 0, 0.02, 0.01};
Rectangle(3) = {0, -0.01, 0, 0.02, 0.01};
Coherence;
Physical Surface("glass") = {1};
Physical Surface("air") = {2, 3};
Physical Curve("left") = Curve In BoundingBox{-1, -1, -1, 0.001, 1, 1};
Physical Curve("right") = Curve In BoundingBox{0.019, -1, -1, 1, 1, 1};
Physical Curve("top") = Curve In BoundingBox{-1, 0.015, -1, 1, 1, 1};
Physical Curve("bottom") = Curve In BoundingBox{-1, -1, -1, 1, -0.009, 1};
