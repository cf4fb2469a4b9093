# make                            build build/unit.hex
# make flash PORT=/dev/ttyACM0    build it, and write it through an Uno's bootloader
# SETTINGS="-DTIMEOUT_MS=200", on either, overrides config.h.

BUILD ?= build
PORT ?= /dev/ttyACM0
PROGRAMMER ?= arduino
FLASH_BAUD ?= 115200

FLAGS = -mmcu=atmega328p -DF_CPU=16000000UL -std=gnu11 -Os -flto -Wall -Wextra -Werror
# GCC 12 takes a register's address for a null pointer's (bug 105523). Older ones lack the option.
FLAGS += $(shell avr-gcc --param=min-pagesize=0 -fsyntax-only -xc /dev/null 2>/dev/null \
	&& echo --param=min-pagesize=0)

# Always rebuilt, which takes a second, so that a binary with other SETTINGS is never flashed.
.PHONY: all flash clean
all:
	mkdir -p "$(BUILD)"
	avr-gcc $(FLAGS) $(SETTINGS) -o "$(BUILD)/unit.elf" $(sort $(wildcard *.c))
	avr-objcopy -O ihex -j .text -j .data "$(BUILD)/unit.elf" "$(BUILD)/unit.hex"
	avr-size "$(BUILD)/unit.elf"

flash: all
	avrdude -p atmega328p -c $(PROGRAMMER) -P "$(PORT)" -b $(FLASH_BAUD) -U "flash:w:$(BUILD)/unit.hex:i"

clean:
	rm -f "$(BUILD)/unit.elf" "$(BUILD)/unit.hex"
