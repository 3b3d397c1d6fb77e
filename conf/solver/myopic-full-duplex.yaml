method: myopic-full-duplex
