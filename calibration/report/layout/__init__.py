"""What every report is made of: blocks, pages, images, styles and names."""
