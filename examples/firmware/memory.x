/* Arm's MPS2 board with the AN386 Cortex-M4 image, as QEMU models it. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 4M
  RAM   : ORIGIN = 0x20000000, LENGTH = 4M
}
