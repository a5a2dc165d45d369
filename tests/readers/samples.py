"""The squares [0, 1] × [0, 1] and [1, 2] × [0, 1] in each text format. The side x = 0 is named where it can be."""

GMSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
1 1 "entrée"
$EndPhysicalNames
$Nodes
6
10 0 0 0
20 1 0 0
30 2 0 0
40 0 1 0
50 1 1 0
60 2 1 0
$EndNodes
$Elements
3
1 1 2 1 1 10 40
7 3 2 1 1 10 20 50 40
8 3 2 1 1 20 30 60 50
$EndElements
"""

GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
1
1 1 "entrée"
$EndPhysicalNames
$Entities
0 1 1 0
1 0 0 0 0 1 0 1 1 0
1 0 0 0 2 1 0 0 0
$EndEntities
$Nodes
1 6 1 6
2 1 0 6
1 2 3 4 5 6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
$EndNodes
$Elements
2 3 1 3
1 1 1 1
1 1 4
2 1 3 2
2 1 2 5 4
3 2 3 6 5
$EndElements
"""

VTK = """# vtk DataFile Version 3.0

ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 float
0 0 0 1 0 0 2 0 0
0 1 0 1 1 0 2 1 0
CELLS 2 10
4 0 1 4 3
4 1 2 5 4
CELL_TYPES 2
9
9
"""

VTU = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid">
<UnstructuredGrid>
<Piece NumberOfPoints="6" NumberOfCells="2">
<Points>
<DataArray type="Float64" NumberOfComponents="3" format="ascii">0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0</DataArray>
</Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 4 3 1 2 5 4</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4 8</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">9 9</DataArray>
</Cells>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""

ABAQUS = """*Heading
** a comment
*Node
1, 0., 0.
2, 1., 0.
3, 2., 0.
4, 0., 1.
5, 1., 1.
6, 2., 1.
*Element, type=CPS4R, elset=all
1, 1, 2, 5, 4
2, 2, 3, 6, 5
*Surface, type=ELEMENT, name=entrée
1, S4
"""

ISM = """6 2 2
0.0 0.0 0.0
1.0 0.0 0.0
2.0 0.0 0.0
0.0 1.0 0.0
1.0 1.0 0.0
2.0 1.0 0.0
1 2 5 4
0 0 0 0
--- --- --- entrée
2 3 6 5
0 1 0 0
2.0 0.0 0.0
2.0 0.5 0.0
2.0 1.0 0.0
--- --- --- ---
"""

PLOT3D = """2
2 2
2 2
0.0 1.0 0.0 1.0
0.0 0.0 1.0 1.0
1.0 2.0 1.0 2.0
0.0 0.0 1.0 1.0
"""

SU2 = """% two squares
NDIME= 2
NELEM= 2
9 0 1 4 3 0
9 1 2 5 4 1
NPOIN= 6
0.0 0.0 0
1.0 0.0 1
2.0 0.0 2
0.0 1.0 3
1.0 1.0 4
2.0 1.0 5
NMARK= 1
MARKER_TAG= entrée
MARKER_ELEMS= 1
3 0 3
"""

MEDIT = """MeshVersionFormatted 1
Dimension 2
# The last number of each line is its reference.
Vertices 6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
RequiredEdges
1 1
Edges
1
1 4 7
Quadrilaterals
2
1 2 5 4 0
2 3 6 5 0
End
"""

UCD = """# two squares
6 3 0 0 0
10 0 0 0
20 1 0 0
30 2 0 0
40 0 1 0
50 1 1 0
60 2 1 0
1 0 quad 10 20 50 40
2 0 quad 20 30 60 50
3 7 line 10 40
"""

XDMF = """<?xml version="1.0"?>
<Xdmf Version="3.0">
<Domain>
<Grid Name="mesh">
<Topology TopologyType="Quadrilateral">
<DataItem Dimensions="2 4" NumberType="Int">0 1 4 3 1 2 5 4</DataItem>
</Topology>
<Geometry GeometryType="XY">
<DataItem Dimensions="6 2">0 0 1 0 2 0 0 1 1 1 2 1</DataItem>
</Geometry>
</Grid>
</Domain>
</Xdmf>
"""

FILES = {"2.msh": GMSH_2, "4.msh": GMSH_4, "a.vtk": VTK, "a.vtu": VTU, "a.inp": ABAQUS, "a.mesh": ISM, "a.xyz": PLOT3D}
FILES |= {"a.su2": SU2, "medit.mesh": MEDIT, "ucd.inp": UCD, "a.xdmf": XDMF}
