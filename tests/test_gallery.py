import re

import hpcfsi
from runs.gallery import PAGE, PICTURES, SHOWN


def test_the_gallery_has_a_picture_of_each_example_that_it_names():
    assert re.findall(r"\(images/gallery/(\w+)\.png\)", PAGE.read_text()) == list(SHOWN)
    assert {path.stem for path in PICTURES.iterdir()} == SHOWN.keys() <= hpcfsi.examples().keys()
