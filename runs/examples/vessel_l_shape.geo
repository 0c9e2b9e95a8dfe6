// An L-shaped vessel with walls 0.25 m thick. Its inner corner is at the origin.
// Squares of side 0.25 m, each cut into four triangles by its diagonals.
side = 0.25;
solid[] = {};
fluid[] = {};
For i In {0:5}
  For j In {0:5}
    x = -0.75 + (i + 0.5) * side;
    y = -0.75 + (j + 0.5) * side;
    If (x < 0.25 || y > -0.25)
      p = newp;
      Point(p) = {x - side / 2, y - side / 2, 0};
      Point(p + 1) = {x + side / 2, y - side / 2, 0};
      Point(p + 2) = {x + side / 2, y + side / 2, 0};
      Point(p + 3) = {x - side / 2, y + side / 2, 0};
      Point(p + 4) = {x, y, 0};
      For k In {0:3}
        c = newc;
        Line(c) = {p + k, p + (k + 1) % 4};
        Line(c + 1) = {p + (k + 1) % 4, p + 4};
        Line(c + 2) = {p + 4, p + k};
        loop = newcl;
        Curve Loop(loop) = {c, c + 1, c + 2};
        s = news;
        Plane Surface(s) = {loop};
        If (Fabs(x) < 0.5 && Fabs(y) < 0.5 && (x < 0 || y > 0))
          fluid[] += s;
        Else
          solid[] += s;
        EndIf
      EndFor
    EndIf
  EndFor
EndFor
Coherence;
Transfinite Curve{:} = 2;
Transfinite Surface{:};

Physical Surface("steel") = {solid[]};
Physical Surface("water") = {fluid[]};
Physical Curve("left") = Curve In BoundingBox{-0.75 - 0.01, -2, -1, -0.75 + 0.01, 2, 1};
