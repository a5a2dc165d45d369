import pytest


@pytest.fixture
def gmsh(needs_gmsh):
    """The gmsh package with an empty model."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()
