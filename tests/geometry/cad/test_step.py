"""Units and names in the text of STEP and IGES files, as several CAD programs write them."""

import pytest

from hpcfsi.geometry.cad.step import Step, iges_unit

CONTEXT = (
    "#1=(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT((#2,\n#3))REPRESENTATION_CONTEXT('a;',''));"
)
ANGLE = "#2=(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.));"


@pytest.mark.parametrize(
    ("records", "metres"),
    [
        ("#3 =( LENGTH_UNIT ( ) NAMED_UNIT ( * ) SI_UNIT ( .CENTI., .METRE. ) );", 0.01),
        ("#9=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.));#3=(\nLENGTH_UNIT()\nSI_UNIT($,.METRE.)\n);", 1),
        (
            "#4=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT($,.METRE.));#5=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(3.048E-1),#4);"
            "#3=(CONVERSION_BASED_UNIT('foot',#5)LENGTH_UNIT()NAMED_UNIT(#6));#6=DIMENSIONAL_EXPONENTS(1.,0.,0.);",
            0.3048,
        ),
        ("", None),
    ],
)
def test_the_unit_is_the_one_that_the_geometry_is_assigned(records, metres):
    assert Step(CONTEXT + ANGLE + records).unit() == metres


def test_names_with_other_letters():
    text = r"#1=MANIFOLD_SOLID_BREP('K\X2\00F6\X0\rper ''1''',#2);#2=CLOSED_SHELL('',(#3));#3=ADVANCED_FACE('',(#4));"
    text += "#4=VERTEX_POINT('',#5);#5=CARTESIAN_POINT('p 9',(1.,-2.E1,.5));"
    assert Step(text).solids(2) == [{"name": "Körper '1'", "vertices": [[2, -40, 1]], "faces": 1}]


@pytest.mark.parametrize(("unit", "metres"), [("1,4HINCH", 0.0254), ("3,2HCM", 0.01), ("6,1HM", 1)])
def test_the_unit_of_iges_follows_texts_that_hold_commas(unit, metres):
    entries = f"1H,,1H;,9Hhull, fin,8Hhull.igs,40H{'a maker, and its version':40},1H1,32,38,6,308,15,1Hx,1.,{unit},1;"
    assert iges_unit("\n".join(f"{entries[at : at + 72]:72}G      1" for at in (0, 72))) == metres
