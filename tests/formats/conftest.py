import pytest


@pytest.fixture
def gmsh():
    """The gmsh package with an empty model."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"the gmsh package or a system library that it needs is missing: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()
