// A solid cylinder with round end caps, along the x axis. Metres.
SetFactory("OpenCASCADE");
Cylinder(1) = {-0.1, 0, 0, 0.2, 0, 0, 0.05};
Sphere(2) = {0, 0, 0, 0.05, 0, Pi / 2};
Sphere(3) = {0, 0, 0, 0.05, -Pi / 2, 0};
Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 2} {Volume{2, 3};}
Translate {0.1, 0, 0} {Volume{2};}
Translate {-0.1, 0, 0} {Volume{3};}
BooleanUnion{Volume{1}; Delete;}{Volume{2, 3}; Delete;}
