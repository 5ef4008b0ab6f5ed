import re

import pytest

from scheduler.errors import BadInputError, require_extra


@pytest.mark.parametrize(("extra", "package"), [("design", "tsam"), ("weather", "pvlib"), ("cluster", "distributed")])
def test_a_missing_extra_gives_an_install_command_that_needs_no_clone(extra, package):
    with pytest.raises(BadInputError) as raised:
        require_extra(extra, module="not_installed", purpose="this")
    assert re.search(rf'run: pip install "{package}[<>=][^"]+"$', str(raised.value))
